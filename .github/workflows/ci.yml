# Its commands have been run on Debian 12, but this workflow has not run on GitHub.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  tests:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      # Some tests make mount namespaces and start Chromium's sandbox, which Ubuntu allows only to root by default.
      - run: sudo sysctl --write kernel.apparmor_restrict_unprivileged_userns=0
      - run: .ci/run

  packages:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - run: packaging/build
      - run: packaging/check
      - uses: actions/upload-artifact@v4
        with:
          name: packages
          path: target/packages

  action:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: ./
        with:
          settings: --poison
      - run: tilepipe run --require-merged --report passes.md -- tilepipe demo --size 640x360
      - if: ${{ !cancelled() }}
        run: cat passes.md >> "$GITHUB_STEP_SUMMARY"
