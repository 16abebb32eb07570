# Modules without arithmetic worth vectorising are built once.
once = ['schedule', 'mesh', 'equations', 'level', 'vcycle', 'row_kernel', 'bounds', 'descent']
# The kernels are built for each vector path, and some for each precision; __init__.py picks.
by_path = [
  'smoother', 'transfers', 'coarsest', 'defect', 'spectrum', 'fields', 'history', 'flux', 'moments',
  'thermal',
]
by_precision = ['filter', 'search']
# The others wait on memory, and gain nothing from wider vectors.
widest = ['smoother', 'transfers', 'filter']

# Cython's own support code is built once here. Otherwise each module compiles a copy.
support = custom_target(
  output: 'support.c',
  command: meson.get_compiler('cython').cmd_array() + ['--generate-shared', '@OUTPUT@'],
)
py.extension_module('support', support, c_args: c_args, install: true, subdir: 'mpfc/_core')

foreach name : once + by_path + by_precision
  py.install_sources(name + '.pyi', subdir: 'mpfc/_core')
  foreach path, flags : (name in once ? {'': []} : vector_paths)
    if path == 'avx512' and name not in widest
      continue
    endif
    foreach precision : (name in by_precision ? ['single', 'double'] : [''])
      module = '_'.join(' '.join([name, precision, path]).split())
      py.extension_module(
        module, name + '.pyx',
        cython_args: cython_args + [
          '--module-name', 'mpfc._core.' + module,
          '--shared', 'mpfc._core.support',
          '-I', meson.current_source_dir() / precision,
        ],
        c_args: c_args + flags,
        dependencies: name == 'schedule' ? openmp : [],
        install: true,
        subdir: 'mpfc/_core',
      )
    endforeach
  endforeach
endforeach
