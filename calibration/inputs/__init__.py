"""The only code that parses files: cells, numbers, dates, calendars and units."""
