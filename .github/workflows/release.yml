# Never run: see docs/install.md.
name: Release
on:
  push:
    tags: ["v*"]
jobs:
  test:
    uses: ./.github/workflows/test.yml
  draft:
    needs: test
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v4
      - run: make release
      - name: Name each jar's platform in a zip, as the jar must keep its name
        working-directory: dist
        run: for platform in win64 macos64 macos-arm64 linux64 linux-arm64; do zip -j "Fiji_Enhance-$platform.zip" "$platform"/*.jar; done
      - run: gh release create "$GITHUB_REF_NAME" --draft --notes-file CHANGELOG.md dist/*.zip dist/*.whl dist/*.tar.gz
        env:
          GH_TOKEN: ${{ github.token }}
