"""One module a command. All are loaded at every start, so they import heavy things lazily."""
