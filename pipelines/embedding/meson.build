# A project of its own: copy this folder to start from it. See docs/embedding.md.
project('streams', 'cpp', default_options: ['cpp_std=c++17', 'buildtype=release'])

executable('streams', 'streams.cpp', dependencies: dependency('gstreamer-nms-1.0'))
