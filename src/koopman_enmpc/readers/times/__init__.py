"""When each row applies: time columns, dates, hours, zones and spacing."""
