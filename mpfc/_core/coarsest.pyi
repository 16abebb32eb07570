from mpfc._core.schedule import Stage

eliminate: tuple[Stage, ...]
substitute: tuple[Stage, ...]
