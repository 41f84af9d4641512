"""From BEM coefficients to a state-space model and a config."""
