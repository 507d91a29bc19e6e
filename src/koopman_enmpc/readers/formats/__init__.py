"""Files as rows of cells: delimited text, workbooks, JSON and the XML of ENTSO-E."""
