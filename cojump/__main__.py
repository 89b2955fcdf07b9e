from cojump.cli import main

main()
