"""A model on an RT-LAB or Speedgoat target."""
