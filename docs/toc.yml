# The book's pages, in order.
root: README
subtrees:
  - entries:
      - file: notebooks/start_here
      - file: notebooks/gallery
      - file: docs/installing
  - caption: The four papers
    entries:
      - { file: notebooks/papers/skew_normal_sic, title: "Skew normal, SIC" }
      - file: notebooks/papers/gld_sic
        title: Generalized lambda, SIC
        entries:
          - { file: notebooks/papers/gld_sic_cell_line, title: A cell line }
      - file: notebooks/papers/skew_normal_mic
        title: Skew normal, MIC
        entries:
          - { file: notebooks/papers/skew_normal_mic_markets, title: Two stock markets }
      - { file: notebooks/papers/dyadic_increments, title: Dyadic increments }
      - file: docs/scorecard
      - file: docs/methods
  - caption: Your own data
    entries:
      - file: docs/papers
        title: A paper's test
        entries:
          - { file: notebooks/your_data, title: Its notebook }
      - { file: docs/files, title: Files and reports }
      - file: notebooks/which_method
      - { file: docs/detect, title: "detect: the test" }
      - { file: docs/effects, title: "Sizes, known dates, controls and weights" }
      - { file: docs/segment, title: "segment: the best partition" }
      - file: docs/performance
  - caption: Teaching
    entries:
      - file: docs/teaching
        title: A short course
        entries:
          - glob: notebooks/exercises/[1-9]_*
          - glob: notebooks/exercises/1[0-9]_*
  - caption: Reference
    entries:
      - file: docs/glossary
      - file: docs/reference
      - file: docs/interface
      - file: CHANGELOG
      - file: data/README
      - file: docs/contributing
