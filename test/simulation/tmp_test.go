package simulation
import ("os";"strings";"github.com/reckon-fleet/reckon/internal/wire")
var ex=os.Getenv("EX")
func exempt(r *wire.Read) bool { return strings.Contains(ex,"o")&&r.GetOutbox()!=nil || strings.Contains(ex,"s")&&r.GetSurvey()!=nil }
