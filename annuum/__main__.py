from annuum.cli import main

main()
