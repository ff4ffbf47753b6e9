"""What trainer libraries need beyond the PettingZoo interface. Each is imported only when used."""

from amswarm_env.adapters._functions import benchmarl_task, local_ray, sb3_vec_env

__all__ = ["benchmarl_task", "local_ray", "sb3_vec_env"]
