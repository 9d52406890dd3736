"""The optimality system written out for people, and their own derivations checked against it."""
