"""What the user asks for: validated, frozen values. The one source of defaults and checks."""
