from mpfc._core.schedule import Stage

red: Stage
black: Stage
clear: Stage
measure: Stage
