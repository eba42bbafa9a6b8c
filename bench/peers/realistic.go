package main

import (
	"fmt"
	"math/rand/v2"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
)

const (
	uuidLength = 36
	// uuidDigits is how many of a UUID's last characters spell its vehicle's number.
	uuidDigits = 8
)

// uuidOf is a realistic vehicle's id. It is random but for its end, by which answers are checked.
func uuidOf(number int32) string {
	random := rand.NewPCG(1, uint64(number))
	a, b := random.Uint64(), random.Uint64()
	return fmt.Sprintf("%08x-%04x-4%03x-8%03x-%04x%08d", a>>32, a&0xffff, b&0xfff, b>>12&0xfff, b>>48, number)
}

// attrsOf is what a realistic vehicle reports in a round. Fuel and odometer change every time.
func attrsOf(number int32, round int) map[string]*reckonv1.Value {
	n := int(number)
	return map[string]*reckonv1.Value{
		"fuel":     {Kind: &reckonv1.Value_NumberValue{NumberValue: float64(999-(n+round)%900) / 10}},
		"odometer": {Kind: &reckonv1.Value_IntValue{IntValue: int64(n%500_000*1000 + 120*round)}},
		"ignition": {Kind: &reckonv1.Value_BoolValue{BoolValue: n%10 > 0}},
		"customer": {Kind: &reckonv1.Value_StringValue{StringValue: fmt.Sprintf("customer-%03d", n%200)}},
	}
}
