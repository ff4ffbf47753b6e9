"""The paper's studies, behind `amswarm reproduce`. The command is the public interface."""
