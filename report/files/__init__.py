"""Results as workbooks, and as folders of tables or images."""
