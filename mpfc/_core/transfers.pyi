from mpfc._core.schedule import Stage

restrict: tuple[Stage, ...]
prolong: Stage
