"""Patients followed on the Lexis diagram, and matched to a life table."""
