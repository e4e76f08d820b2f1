"""What all visitors share: the cores, the options, and the queues of jobs that take turns on them."""
