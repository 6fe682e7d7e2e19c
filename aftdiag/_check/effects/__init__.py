"""Each effect as modelled, beside a flexible one."""
