from metals.studies.cli import main

main()
