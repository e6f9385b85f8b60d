"""The coverage of every interval and the size of every test. See docs/calibration-results.md."""
