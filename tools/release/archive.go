package main

import (
	"archive/tar"
	"compress/gzip"
	"errors"
	"io"
	"os"
)

// A member is a file of an archive, with the path to read it from.
type member struct {
	name, source string
	mode         int64
}

// writeArchive writes a .tar.gz file, which appears only once it is whole.
func writeArchive(path string, members []member) error {
	file, err := os.Create(path + ".partial")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name()) // once it has been renamed, there is nothing to remove

	zipped := gzip.NewWriter(file)
	archive := tar.NewWriter(zipped)
	for _, m := range members {
		err = m.addTo(archive)
		if err != nil {
			break
		}
	}
	if err := errors.Join(err, archive.Close(), zipped.Close(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}

func (m member) addTo(archive *tar.Writer) error {
	file, err := os.Open(m.source)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	if err := archive.WriteHeader(
		&tar.Header{Name: m.name, Mode: m.mode, Size: info.Size(), ModTime: info.ModTime()},
	); err != nil {
		return err
	}
	_, err = io.Copy(archive, file)
	return err
}
