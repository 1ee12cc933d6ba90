from kitwatch.cli.main import main

raise SystemExit(main())
