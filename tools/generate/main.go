// Generate writes what follows from the schema in api/reckon/v1: the Go structs of a fleet's settings, the constants of
// its limits, and openapi.json. Run it from the root of the repository after buf generate.
package main

import (
	"log"
	"os"
)

// outputs are the generated files, by their paths from the root.
var outputs = map[string]func() ([]byte, error){
	"internal/model/schema.gen.go":      func() ([]byte, error) { return goFile("model.tmpl") },
	"client/settings.gen.go":            func() ([]byte, error) { return goFile("client.tmpl") },
	"internal/api/httpapi/openapi.json": openAPI,
}

func main() {
	for path, generate := range outputs {
		content, err := generate()
		if err == nil {
			err = os.WriteFile(path, content, 0o644)
		}
		if err != nil {
			log.Fatalf("%s: %v", path, err)
		}
	}
}
