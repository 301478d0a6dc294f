from silowatch.cli.main import main

raise SystemExit(main())
