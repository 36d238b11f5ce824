"""Reception, objectives and figures. Nothing here touches a file, a terminal or a config object."""
