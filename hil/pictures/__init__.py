"""What is drawn, each quantity computed once for the app, reports and figures."""
