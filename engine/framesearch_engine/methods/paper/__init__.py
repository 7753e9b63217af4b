"""The method of Price, Reale and Robertson (2008). Comments cite its steps and sections."""
