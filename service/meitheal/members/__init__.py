"""The member ledger: who is enrolled, what they pay and are paid, and their accounts."""
