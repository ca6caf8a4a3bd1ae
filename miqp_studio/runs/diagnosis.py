def diagnose(*args: object) -> str:
    return ""
