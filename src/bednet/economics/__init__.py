"""From solves to decisions: frontiers, net benefit, uncertainty and budgets."""
