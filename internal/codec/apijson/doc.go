// Package apijson is the API as text. It reads what users write in a JSON body, a URL or a flag, and writes answers as
// JSON, GeoJSON and CSV. A Form reads any request of the schema, and Message writes any small answer.
//
// Reading judges syntax only: whether a latitude is in range, or a ring meets itself, is for whoever runs the query.
// Every error is a model.Error that names the field.
//
// Writing appends to pooled buffers, so a JSON answer costs no allocation however many vehicles it has.
package apijson
