"""The three stages of a map: fields of statistics, their calibration, and colours."""
