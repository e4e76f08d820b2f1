"""What all visitors share: the cores, the options, and the runners that take turns on them."""
