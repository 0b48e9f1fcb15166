from tankwise.cli import main

main()
