"""The HDF5 files. Nothing else imports h5py."""
