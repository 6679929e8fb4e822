from tolerance.cli import main

raise SystemExit(main())
