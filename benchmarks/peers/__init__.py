"""What Rolecall is measured against."""
