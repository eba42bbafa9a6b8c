package access

import (
	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/model/schema"
)

var rightsOfCalls = map[reckonv1.CallSpec_Right]Right{
	reckonv1.CallSpec_RIGHT_READ: Read, reckonv1.CallSpec_RIGHT_WRITE: Write, reckonv1.CallSpec_RIGHT_ADMIN: Admin,
}

// Needed returns the right that the schema asks for a call.
func Needed(call *schema.Call) Right {
	right, known := rightsOfCalls[call.Spec.GetRight()]
	if !known {
		panic("access: " + call.Name + " needs the unknown right " + call.Spec.GetRight().String())
	}
	return right
}
