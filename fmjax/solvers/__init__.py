"""Ways to find a plan, behind the one interface of `base`. Nothing here touches a file or a terminal."""
