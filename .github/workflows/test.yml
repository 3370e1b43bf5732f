# Never run: see docs/install.md.
name: Test
on: [push, pull_request, workflow_call]
permissions:
  contents: read
jobs:
  linux:
    runs-on: ubuntu-latest
    container:
      image: debian:bookworm
      options: --init # or a worker that a test has killed stays as a zombie
    steps:
      - run: apt-get update && apt-get install -y git make python3
      - uses: actions/checkout@v4
      - run: .ci/run
  desktop:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    defaults:
      run:
        shell: bash
    env:
      IJ_JAR: ${{ github.workspace }}/build/ij-1.54p.jar
      CI: "" # what only Debian has is skipped
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - uses: actions/setup-java@v4
        with:
          distribution: temurin
          java-version: "21"
      - run: mvn --batch-mode dependency:copy -Dartifact=net.imagej:ij:1.54p -DoutputDirectory=build
      - run: python -m pip install --editable ".[test]"
      - run: python -m pytest
