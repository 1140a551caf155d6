"""What is solved: problems, jump laws and formulas."""
