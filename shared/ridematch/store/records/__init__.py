"""The trips and events that Redis stores."""
