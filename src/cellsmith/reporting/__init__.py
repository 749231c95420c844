"""What every report is made of: a page, figures and tables. It knows no product."""
