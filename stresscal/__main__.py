from stresscal.cli import main

main()
