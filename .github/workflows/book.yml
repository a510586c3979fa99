# Publishes the book on GitHub Pages. In the repository's settings, set the source of Pages to
# "GitHub Actions", and then run this workflow from the Actions tab.
name: book

on: workflow_dispatch

permissions:
  contents: read
  pages: write
  id-token: write

concurrency: pages

jobs:
  publish:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
      - run: make book
      - run: tar --directory build/book -cf build/artifact.tar .
      - uses: actions/upload-artifact@v6
        with:
          name: github-pages
          path: build/artifact.tar
      - id: deployment
        uses: actions/deploy-pages@v5
