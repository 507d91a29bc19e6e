"""The paper's claims, and the two rules that judge them."""
