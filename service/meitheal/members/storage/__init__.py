"""Reading the ledger's tables as the kernel's arrays and events."""
