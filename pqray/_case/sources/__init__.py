"""Where a case's tables come from: a folder, a workbook or Python."""
