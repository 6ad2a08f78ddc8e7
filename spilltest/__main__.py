from spilltest.cli.main import main

raise SystemExit(main())
