"""The paper's claims, and the rules by which they are judged."""
