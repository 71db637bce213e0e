"""An accelerator beside the CPU."""
