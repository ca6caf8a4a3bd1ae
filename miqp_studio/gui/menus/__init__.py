"""The menus and the tool bar."""
