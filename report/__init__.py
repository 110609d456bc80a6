"""Results for people and for programs: terminal tables and result files."""
