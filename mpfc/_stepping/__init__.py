"""From one state to the next: schemes, the predictor, adaptive steps and the implicit solvers."""
