site_name: mlframe
site_dir: .site
use_directory_urls: false
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences]
validation: { omitted_files: warn, anchors: warn }
nav:
  - index.md
  - tutorial.md
  - gallery.md
  - Stating a problem:
      [config.md, inputs.md, own-solver.md, executables.md, pde.md, mesh-files.md, meshes-and-orders.md, random-fields.md]
  - Getting answers: [results.md, statistics.md, choosing.md, long-runs.md]
  - Extending: [plugins.md, plugin-contract.md, architecture.md]
  - Reference: [config-reference.md, python-reference.md]
  - Background: [method.md, accuracy.md, calibration.md, performance.md, experiments.md]
