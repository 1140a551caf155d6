"""How it is solved. solve.py tells the story, and each folder is a concept of docs/method.md."""
