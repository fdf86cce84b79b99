from betabus.console.app import main

main()
