# Modules without arithmetic worth vectorising are built once.
once = ['schedule', 'mesh', 'equations', 'level', 'vcycle', 'row_kernel', 'bounds', 'line_search']
# The kernels are built for each vector path, and some for each precision; __init__.py picks.
by_path = [
  'smoother', 'transfers', 'coarsest', 'defect', 'spectrum', 'fields', 'history', 'flux', 'moments',
  'thermal',
]
by_precision = ['filter', 'search', 'pointwise', 'propagator']
# Only these are built for AVX-512. The others wait on memory, and gain nothing from wider vectors.
widest = ['smoother', 'transfers', 'filter', 'pointwise', 'propagator']

# Cython's own support code is built once here. Otherwise each module compiles a copy.
support = custom_target(
  output: 'support.c',
  command: meson.get_compiler('cython').cmd_array() + ['--generate-shared', '@OUTPUT@'],
)
py.extension_module('support', support, c_args: c_args, install: true, subdir: 'mpfc/_core')

py.install_sources('reductions.py', 'round_off.py', subdir: 'mpfc/_core')

foreach name : once + by_path + by_precision
  py.install_sources(name + '.pyi', subdir: 'mpfc/_core')
  foreach path, flags : (name in once ? {'': []} : vector_paths)
    if path == 'avx512' and name not in widest
      continue
    endif
    foreach precision : (name in by_precision ? ['single', 'double'] : [''])
      # This joins the parts that are not empty, as in mesh, flux_avx2 and search_single_avx2.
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
