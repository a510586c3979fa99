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
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
      - run: make book
      - uses: actions/upload-pages-artifact@v3
        with:
          path: build/book
      - id: deployment
        uses: actions/deploy-pages@v4
