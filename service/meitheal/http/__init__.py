"""What every route shares: guards, bodies, lists, problem documents and the contract."""
