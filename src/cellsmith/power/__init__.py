"""State of power (SOP): the current and power that a cell can hold for some seconds."""
