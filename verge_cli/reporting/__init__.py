"""Tables, figures, the HTML report and exports."""
