"""The long runs behind `make soak`. CI runs short versions of them."""
