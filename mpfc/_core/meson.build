# Modules without arithmetic worth vectorising are built once.
foreach name : ['schedule', 'mesh', 'equations', 'level', 'vcycle']
  py.install_sources(name + '.pyi', subdir: 'mpfc/_core')
  py.extension_module(
    name, name + '.pyx',
    cython_args: cython_args,
    c_args: c_args,
    dependencies: openmp,
    install: true,
    subdir: 'mpfc/_core',
  )
endforeach

# The kernels are built for each vector path; __init__.py picks one at import.
foreach name : ['smoother', 'transfers', 'coarsest', 'defect', 'conjugate', 'spectrum', 'fields', 'history']
  py.install_sources(name + '.pyi', subdir: 'mpfc/_core')
  foreach path, flags : vector_paths
    # The others wait on memory, and gain nothing from wider vectors.
    if path == 'avx512' and name not in ['smoother', 'transfers']
      continue
    endif
    module = name + '_' + path
    py.extension_module(
      module, name + '.pyx',
      cython_args: cython_args + ['--module-name', 'mpfc._core.' + module],
      c_args: c_args + flags,
      install: true,
      subdir: 'mpfc/_core',
    )
  endforeach
endforeach
