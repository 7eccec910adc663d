from episim.cli import main

main()
